"""What changes links as time passes, whatever the scene: fading, and measurements replayed."""
