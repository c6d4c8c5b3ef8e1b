"""From the reported demand to one checked frame and the orders that carry it out."""
