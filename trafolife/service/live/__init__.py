"""A live site.

`routes` takes `messages`, `inbox` checks them, `store` keeps them, and `site` hands them to the controller. `profiles`
words its decisions for chargers, and `status` for people.
"""
