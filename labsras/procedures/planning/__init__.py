"""What a campaign will measure, and in which order. Nothing here moves."""
