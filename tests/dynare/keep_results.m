function keep_results(command)
% Save what the last command has left in Dynare's globals, as step_1.mat, step_2.mat and so on.
global M_ oo_ options_ estim_params_ bayestopt_ dataset_ dataset_info
step.command = command;
step.variables = M_.endo_names(1:M_.orig_endo_nbr);
step.shocks = M_.exo_names;
step.listed = evalin('base', 'var_list_', '{}');
for name = {'periods', 'conditional_variance_decomposition', 'filter_step_ahead'}
    if isfield(options_, name{1})
        step.options.(name{1}) = options_.(name{1});
    end
end
% These are removed once they are saved, so that no later command is credited with them.
fleeting = {'irfs', 'forecast', 'conditional_forecast', 'mean', 'var', 'autocorr', 'variance_decomposition', ...
    'variance_decomposition_ME', 'conditional_variance_decomposition', 'conditional_variance_decomposition_ME', ...
    'SmoothedVariables', 'SmoothedShocks', 'SmoothedMeasurementErrors', 'UpdatedVariables', 'FilteredVariables', ...
    'FilteredVariablesKStepAhead', 'shock_decomposition', 'planner_objective_value'};
for name = [fleeting, {'steady_state', 'endo_simul', 'osr', 'occbin'}]
    if isfield(oo_, name{1})
        step.results.(name{1}) = oo_.(name{1});
    end
end
if strcmp(command, 'estimation')
    point = get_all_parameters(estim_params_, M_);
    step.results.log_posterior = -dsge_likelihood(point, dataset_, dataset_info, select_qz_criterium_value(options_), ...
        M_, estim_params_, bayestopt_, prior_bounds(bayestopt_, 0), oo_);
end
if isfield(oo_.dr, 'eigval')
    step.results.roots = abs(oo_.dr.eigval);
end
oo_ = rmfield(oo_, intersect(fleeting, fieldnames(oo_)));
save('-v6', sprintf('step_%d.mat', numel(dir('step_*.mat')) + 1), 'step');
end
