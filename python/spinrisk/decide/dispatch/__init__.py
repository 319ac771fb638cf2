"""The loadings and starts that serve a load, cheaply and within a criterion."""
