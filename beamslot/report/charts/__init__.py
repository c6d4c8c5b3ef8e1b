"""A report's charts. Each is an SVG element of bounded size, or None with nothing to show."""
