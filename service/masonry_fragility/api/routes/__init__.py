"""The routes, one module a resource or a study."""
