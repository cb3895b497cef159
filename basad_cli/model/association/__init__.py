"""Each gene by itself against the response. `docs/association.md` describes the tests."""
