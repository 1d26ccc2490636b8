"""Small change within one person: their own template, and a rate."""
