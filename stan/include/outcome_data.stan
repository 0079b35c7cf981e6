// The logarithms of cox's shares, up to a constant, or of ordinal's gaps: location + basis * z_auxiliary.
int<lower=0> A;
int<lower=0, upper=A> A_free;
vector[A] auxiliary_location;
matrix[A, A_free] auxiliary_basis;

// Cox only.
int<lower=0> intervals;
matrix[(intervals > 0) * N, intervals] exposure;  // times the shares: each row's cumulative baseline hazard
vector<lower=0>[intervals] events;
real<lower=0> concentration;

// Ordinal only. A row has a side for the cut below its class, with sign 1, and for the one above, with sign -1.
int<lower=0> cuts;
int<lower=0> sides;
array[sides] int<lower=1, upper=N> side_row;
array[sides] int<lower=1, upper=cuts> side_cut;
vector[sides] side_sign;
vector<lower=0>[(cuts > 0) * (cuts - 1)] gap_weights;  // of the rows of each class that lies between two cuts
real<lower=0> gap_df;
real<lower=0> gap_scale;

// The data tell the intercept plus a weighted mean of the log shares, or less one of the cuts. So that sum is what
// is sampled, and `shift`, the mean less its value at the location, is taken off it again.
vector[intervals + cuts] balance;
real balance_origin;
