"""The public function behind each command: read, compute, write."""
