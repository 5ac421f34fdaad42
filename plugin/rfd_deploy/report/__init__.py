"""The document for a change review, as one HTML page or as Markdown."""
