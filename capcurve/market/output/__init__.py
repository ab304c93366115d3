"""The market's results as text, pages and workbooks."""
