"""The security function: the chance of a stated breach of security as time goes on."""
