"""Maps that all particles share: the plan as a raster, surveyed fingerprints, and the stored map."""
