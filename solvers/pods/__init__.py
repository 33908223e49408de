"""Where to open points of distribution (PODs), and who goes to each."""
