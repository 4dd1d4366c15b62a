"""Draw the chapters' figures for the site: as SVG, for either theme, and again for a phone."""
