"""Plans hot meals from one kitchen."""
