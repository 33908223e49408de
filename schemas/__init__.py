"""Events, incident files, plans and journal entries, as pydantic models."""
