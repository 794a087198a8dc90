"""Pictures for a report, as SVG or PNG."""
