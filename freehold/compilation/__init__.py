"""From estimates to published figures: thin regions, strata, links, revisions, real terms and seasons."""
