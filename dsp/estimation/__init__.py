"""The sources' directions: augmentation, smoothing, ESPRIT, scans and refinement."""
