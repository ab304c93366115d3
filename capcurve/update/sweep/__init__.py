"""A grid of scenario values, computed on shared inputs."""
