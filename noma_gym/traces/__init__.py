"""From users' measured files to arrays."""
