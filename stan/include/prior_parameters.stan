// A parameter that the model lacks has size zero.
vector<lower=0>[D] lambda;
vector<lower=0>[plus * D] lambda_plus;
vector<lower=0>[global_dist != 0] tau_unit;
vector<lower=0>[slab == 2] c2_unit;
vector<lower=0>[has_spread] spread;  // sigma, 1 / sqrt(shape) or 1 / sqrt(phi)
vector<lower=1>[has_nu] nu;
