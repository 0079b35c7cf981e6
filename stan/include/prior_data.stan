// The coefficients theta are the intercept, the unpenalized and the penalized ones, in that order.
int<lower=0> Q;                       // intercept and unpenalized coefficients
int<lower=1> D;                       // penalized coefficients
vector<lower=0>[Q] unpenalized_scale;

int<lower=1, upper=known_priors()> prior;
real<lower=0> local_df;
real<lower=0> local_shape;            // the shape of a gamma local scale
int<lower=0, upper=2> plus;           // how many more variables than lambda make a local scale; see priors.stan
int<lower=0, upper=3> global_dist;    // 0 fixed, 1 half-t, 2 half-normal, 3 inverse chi
real<lower=0> global_df;
real<lower=0> global_scale;
int<lower=0, upper=1> scale_by_sigma;
int<lower=0, upper=2> slab;           // 0 none, 1 fixed, 2 inverse gamma
real<lower=0> slab_scale;
real<lower=0> slab_df;

int<lower=1, upper=known_families()> family;
int<lower=0, upper=1> has_spread;
int<lower=0, upper=1> has_nu;
int<lower=0, upper=1> inverse_link;
real mean_y;
real<lower=0> class_variance;         // the pseudo-variance, where it follows from the shares of several classes
real<lower=0> spread_scale;           // 0 is Jeffreys' prior
