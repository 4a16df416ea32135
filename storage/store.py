"""An import path of Freehold 0.1."""

from freehold.store.catalog import Release as Release
from freehold.store.catalog import Store as Store
