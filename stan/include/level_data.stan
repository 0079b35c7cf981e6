// The random intercepts, those with the fewest levels first. All their levels are in one vector.
int<lower=0> G;
int<lower=0> L;
array[G + 1] int<lower=0, upper=L> levels_before;
array[L] int<lower=1, upper=G> group_of;
array[G, N] int<lower=1, upper=L> level_of;
real<lower=0> level_df;
real<lower=0> level_scale;

// The first R levels are sampled in a basis in which their curvature is diagonal. Their prior is the same in any.
int<lower=0, upper=L> R;
matrix[R, R] rotation;

// The pilot's likelihood of each, given theta and the earlier random intercepts, with the later ones integrated out.
vector<lower=0>[L] level_curvature;
matrix[L, G + 1] level_sources;
vector[L] level_pull;                 // less coupling * theta, and less links * levels
matrix[L, C] coupling;
int<lower=0> N_links;                 // an L by L matrix, as compressed rows
vector[N_links] link_values;
array[N_links] int<lower=1, upper=L> link_columns;
array[L + 1] int<lower=1> link_starts;
