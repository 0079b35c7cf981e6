// A model with one linear predictor and more than a GLM has: random intercepts, a baseline hazard or cut points.
// As in conditional.stan, a pilot's Gaussian likelihood gives a change of variables, and the likelihood is the true one.
// theta comes first, with the random intercepts integrated out of the pilot's likelihood. They follow, given theta.
functions {
  #include include/families.stan
  #include include/priors.stan
}
data {
  #include include/prior_data.stan
  #include include/likelihood_data.stan
  #include include/outcome_data.stan
  int<lower=Q, upper=Q + D> C;        // the pilot has the first C coefficients, and the rest are non-centred
  #include include/level_data.stan
  int<lower=0, upper=1> dense;
  matrix[dense * C, dense * C] curvature;
  vector<lower=0>[(1 - dense) * C] curvature_diagonal;
  vector[C] anchor;                   // the pilot's estimate,
  vector[C] score;                    // and the slope of its log-likelihood there
  // Times sigma_tilde^2 and each level_sd^2: the variance of a coefficient's estimate, over that in the pilot.
  matrix[C, G + 1] sources;
}
transformed data {
  #include include/likelihood_constants.stan
}
parameters {
  vector<lower=0>[G] level_sd;
  vector[L] z_levels;
  vector[A_free] z_auxiliary;
  vector[Q + D] z;
  #include include/prior_parameters.stan
}
transformed parameters {
  #include include/prior_scales.stan
}
model {
  vector[D] beta_precision = prior_precision(prior, lambda, lambda_plus, local_shape, tau, slab_precision);
  vector[Q + D] precision = append_row(inv_square(unpenalized_scale), beta_precision);
  vector[G + 1] variances = append_row(square(sigma_tilde), square(level_sd));
  vector[Q + D] theta;
  if (dense) {
    vector[C] stretch = sqrt(sources * variances);
    matrix[C, C] root = cholesky_decompose(add_diag(curvature, square(stretch) .* precision[1:C]));
    vector[C] pull = curvature * (anchor ./ stretch) + score ./ stretch;
    theta[1:C] = stretch .* mdivide_right_tri_low((mdivide_left_tri_low(root, pull) + z[1:C])', root)';
    target += sum(log(stretch)) - sum(log(diagonal(root)));
  } else if (C > 0) {
    vector[C] inflation = sources * variances;
    vector[C] root = sqrt(curvature_diagonal ./ inflation + precision[1:C]);
    theta[1:C] = ((curvature_diagonal .* anchor + score) ./ (inflation .* root) + z[1:C]) ./ root;
    target += -sum(log(root));
  }
  if (C > Q) {
    target += 0.5 * (sum(log(precision[(Q + 1):C])) - dot_product(precision[(Q + 1):C], square(theta[(Q + 1):C])));
  }
  if (C < Q + D) {
    theta[(C + 1):(Q + D)] = z[(C + 1):(Q + D)] ./ sqrt(precision[(C + 1):(Q + D)]);
    target += -0.5 * dot_self(z[(C + 1):(Q + D)]);
  }

  vector[N] eta = eta_offset + W * theta;
  #include include/level_model.stan
  #include include/outcome_model.stan
  #include include/prior_model.stan
  if (Q > 0) {
    target += -0.5 * square((theta[1] - dot_product(centre, theta) - shift) / unpenalized_scale[1]);
  }
  if (Q > 1) {
    target += -0.5 * dot_self(theta[2:Q] ./ unpenalized_scale[2:Q]);
  }
}
