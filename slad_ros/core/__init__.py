"""The types that every part shares: records, stages, the site, the plan, a recording and its results."""
