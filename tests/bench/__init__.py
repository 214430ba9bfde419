"""`make bench`: measurements beside other libraries. Nothing here passes or fails."""
