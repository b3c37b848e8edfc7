"""Fields from files: a reader for each format, and the arranging and converting they share."""
