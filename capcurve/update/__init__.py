"""The annual update: its plan, inputs, figures and record; and verify, diff and sweep."""
