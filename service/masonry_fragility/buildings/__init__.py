"""Stone masonry buildings in Portugal (Lovon et al. 2020). Their structural analyses run outside the service."""
