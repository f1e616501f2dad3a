"""What follows from a solved model: responses, moments, the likelihood, smoothing and forecasts.

Every solution becomes a `space.StateSpace`, and all else here is a function of that. The filters use the
words and letters of Durbin and Koopman (2012):

    y  observed series      Z  their loadings on the state      v  forecast error      K  gain
    a  state                T  its transition                   F  variance of v       L  T - K Z
    P  variance of a        δ  the diffuse part of the first state

In shapes, z = m + s counts the series and the states together, and d the entries of δ.
"""
