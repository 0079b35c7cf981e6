// theta = m(v) + L(v) z, where m and L L' are the mean and covariance that theta would have, given its prior
// variances v, if the log-likelihood were (theta' * pull - theta' * curvature * theta / 2) / sigma_tilde^2.
// That is only a change of variables: the likelihood is the true one, and the Jacobian is added.
functions {
  #include include/families.stan
  #include include/priors.stan
}
data {
  #include include/prior_data.stan
  #include include/likelihood_data.stan
  int<lower=0, upper=1> dense;
  matrix[dense * (Q + D), dense * (Q + D)] curvature;
  vector<lower=0>[(1 - dense) * (Q + D)] curvature_diagonal;
  vector[Q + D] pull;
}
transformed data {
  #include include/likelihood_constants.stan
}
parameters {
  vector[Q] z_unpenalized;
  vector[D] z;
  #include include/prior_parameters.stan
}
transformed parameters {
  #include include/prior_scales.stan
}
model {
  vector[D] beta_precision = prior_precision(prior, lambda, lambda_plus, local_shape, tau, slab_precision);
  vector[Q + D] precision = append_row(inv_square(unpenalized_scale), beta_precision);
  vector[Q + D] standard = append_row(z_unpenalized, z);
  vector[Q + D] theta;
  // Both branches factor sigma_tilde^2 times the conditional precision, which spares a pass over the matrix.
  if (dense) {
    matrix[Q + D, Q + D] root = cholesky_decompose(add_diag(curvature, square(sigma_tilde) * precision));
    theta = mdivide_right_tri_low((mdivide_left_tri_low(root, pull) + sigma_tilde * standard)', root)';
    target += -sum(log(diagonal(root)));
  } else {
    vector[Q + D] root = sqrt(curvature_diagonal + square(sigma_tilde) * precision);
    theta = (pull ./ root + sigma_tilde * standard) ./ root;
    target += -sum(log(root));
  }
  target += (Q + D) * log(sigma_tilde);

  #include include/likelihood_model.stan
  #include include/prior_model.stan
  target += 0.5 * (sum(log(beta_precision)) - dot_product(beta_precision, square(theta[(Q + 1):(Q + D)])));
}
