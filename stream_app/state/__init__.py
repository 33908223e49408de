"""The fold of the journal, and the situation that it gives: need, roads, fleet and calendar."""
