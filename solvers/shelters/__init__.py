"""Which shelters to open before landfall, and the loops that stock them."""
