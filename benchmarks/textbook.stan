// The baseline of the benchmarks: the regularized horseshoe as one would first write it, with beta = z * tau *
// lambda_tilde (Piironen & Vehtari 2017, section 2.3) and Stan's fastest built-in likelihoods.
data {
  int<lower=1> N;
  int<lower=1> D;
  int<lower=0, upper=1> gaussian;
  matrix[N, D] X;
  vector[gaussian * N] y;
  array[(1 - gaussian) * N] int<lower=0, upper=1> label;
  real<lower=0> global_scale;         // per unit of sigma_tilde
  real<lower=0> label_sigma;          // sigma_tilde of a binary target
  real<lower=0> slab_scale;
  real<lower=0> slab_df;
  real<lower=0> intercept_scale;
  real<lower=0> sigma_scale;
}
parameters {
  real z_unpenalized;                 // the intercept
  vector[D] z;
  vector<lower=0>[D] lambda;
  real<lower=0> tau;
  real<lower=0> c2_unit;
  vector<lower=0>[gaussian] spread;   // sigma
}
transformed parameters {
  real sigma_tilde = label_sigma;
  if (gaussian) {
    sigma_tilde = spread[1];
  }
}
model {
  real c2 = square(slab_scale) * c2_unit;
  vector[D] lambda2 = square(lambda);
  vector[D] beta = tau * (z .* sqrt(c2 * lambda2 ./ (c2 + square(tau) * lambda2)));
  z_unpenalized ~ normal(0, intercept_scale);
  z ~ std_normal();
  lambda ~ student_t(1, 0, 1);
  tau ~ student_t(1, 0, global_scale * sigma_tilde);
  c2_unit ~ inv_gamma(0.5 * slab_df, 0.5 * slab_df);
  if (gaussian) {
    spread ~ student_t(3, 0, sigma_scale);
    y ~ normal_id_glm(X, z_unpenalized, beta, spread[1]);
  } else {
    label ~ bernoulli_logit_glm(X, z_unpenalized, beta);
  }
}
