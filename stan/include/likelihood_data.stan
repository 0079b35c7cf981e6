int<lower=1> N;
matrix[N, Q + D] W;                   // the intercept's, unpenalized and penalized columns
vector[Q + D] centre;                 // taken off W's columns, so that the intercept is theta[1] - centre' * theta
vector[N] y;                          // binomial: successes
vector<lower=0>[N] trials;
vector<lower=0>[N] weights;
vector[N] eta_offset;
real<lower=0> total_weight;           // not sum(weights) where Gaussian rows were reduced to a triangle

// Negative binomial only: each distinct count, and the weight of the rows that have it.
int<lower=0> N_counts;
vector<lower=0>[N_counts] counts;
vector<lower=0>[N_counts] count_weights;
