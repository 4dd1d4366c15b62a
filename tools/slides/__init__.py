"""Build the lectures in ``slides/`` with reveal.js. ``book/contributing.md`` gives their format."""
