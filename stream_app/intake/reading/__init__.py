"""One reader for every table, log and request body, however it was saved."""
