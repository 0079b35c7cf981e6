// beta = z * sqrt(v) with z standard normal: for wide tables, where the prior decides most coefficients.
functions {
  #include include/families.stan
  #include include/priors.stan
}
data {
  #include include/prior_data.stan
  #include include/likelihood_data.stan
  // Roughly the posterior mean and sd of the first Q coefficients, so that they too are sampled on a unit scale.
  vector[Q] location;
  vector<lower=0>[Q] width;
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
  vector[Q + D] theta = append_row(location + width .* z_unpenalized, z ./ sqrt(beta_precision));
  #include include/likelihood_model.stan
  #include include/prior_model.stan
  z ~ std_normal();
}
