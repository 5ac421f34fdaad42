"""Ordering a change into make-before-break stages, and finding what they put at risk."""
