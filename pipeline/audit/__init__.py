"""Questions about published releases, answered from the store alone."""
