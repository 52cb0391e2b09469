"""One module a task. The public functions are exported from the top of the package."""
