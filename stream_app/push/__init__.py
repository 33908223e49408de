"""Takes plans to other tools: by webhook, as a stream of events, and as map layers."""
