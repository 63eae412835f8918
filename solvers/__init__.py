"""The built-in solvers, one package per problem. They reach the tuner as a plug-in."""
