"""The operations console: what its pages read and send, and the pages themselves."""
