"""One job: windows of the user's arrays in, filled pixels out."""
