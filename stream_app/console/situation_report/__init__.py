"""The situation report: two pages for the next shift, made from the journal."""
