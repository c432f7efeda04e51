"""A live site: `routes` takes `messages`, `store` keeps them, and `site` hands them to the controller."""
