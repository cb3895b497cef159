"""From an analysis to what the user gets: tables, messages, the summary and the stored model."""
