"""Reading a store of releases. Writing one is the business of the package `storage`."""
