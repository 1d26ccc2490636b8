"""The folders that imatlas writes and opens again, and their records."""
