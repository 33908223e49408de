"""Shares the room at open sites among places, where a place may use several sites."""
