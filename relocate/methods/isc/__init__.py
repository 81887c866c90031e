"""The locator of the ISC bulletin."""
