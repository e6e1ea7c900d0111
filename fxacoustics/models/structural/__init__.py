"""The supports, loads and attachments that every kind of structure shares."""
