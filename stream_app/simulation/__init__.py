"""Generated incidents and events, and the playing of logs in time."""
