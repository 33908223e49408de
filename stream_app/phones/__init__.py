"""The pages for crews, site managers and the public."""
