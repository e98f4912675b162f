"""Reports: one page, or pictures, from a recording or a campaign."""
