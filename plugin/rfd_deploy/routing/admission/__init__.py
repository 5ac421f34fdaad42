"""Admission control: routing many services in the capacity that they share."""
