"""`fleetfit init`: from a look at the exports to a first configuration."""
