"""Feed the engine from a journal. No rule about disasters lives here."""
