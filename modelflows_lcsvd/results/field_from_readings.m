function [field, quantities, deviations] = field_from_readings(readings, history)
%FIELD_FROM_READINGS  Estimate the field from sensor readings, by the matrices in sensor_model.mat.
%   FIELD = FIELD_FROM_READINGS(READINGS) estimates each instant alone. READINGS has a row for
%   each instant, and the columns of readings.csv. FIELD has the data's shape, with NaN where the
%   data is masked. A reading that is NaN is worked round.
%
%   FIELD = FIELD_FROM_READINGS(READINGS, 'past') also uses the earlier rows, which must be evenly
%   spaced, at the rate given below.
%
%   [FIELD, QUANTITIES, DEVIATIONS] = ... also gives the plan's quantities and their standard
%   deviations, with a row for each instant and a column for each quantity.
%ABOUT_THIS_MODEL

if nargin < 2, history = 'none'; end
if ~any(strcmp(history, {'none', 'past'}))
    error('lcsvd:history', 'history must be ''none'' or ''past''.');
end
m = load(fullfile(fileparts(mfilename('fullpath')), 'sensor_model.mat'));

count = numel(m.reading_mean);
if ~isnumeric(readings) || ~isreal(readings) || ~ismatrix(readings) || size(readings, 2) ~= count
    error('lcsvd:columns', ['The readings must be a real matrix with a row for each instant and ' ...
        'the %d columns of readings.csv, without time. Their size is %s.'], ...
        count, mat2str(size(readings)));
end
y = double(readings).';
y(~isfinite(y)) = NaN;
has_quantities = isfield(m, 'quantity_names');
if nargout > 1 && ~has_quantities
    error('lcsvd:quantities', 'This model has no quantities. Plan again with that option.');
elseif ~has_quantities
    m.quantity_gain = zeros(0, count);
    [m.quantity_mean, m.quantity_variance] = deal(zeros(0, 1));
end
[column, row] = find(y < m.reading_low | y > m.reading_high, 1);
if ~isempty(row)
    warning('lcsvd:range', ['In row %d, %s is far outside its training range, so the field may ' ...
        'be wrong. Check the units and the order of the columns.'], row, m.reading_names{column});
end

y = y - m.reading_mean;
instants = size(y, 2);
is_missing = isnan(y);
y(is_missing) = 0;
lost = zeros(numel(m.quantity_mean), instants);
for k = find(any(is_missing, 1))  % each gets the value that the other readings predict
    root = pinv(m.whitening(:, is_missing(:, k)));
    y(is_missing(:, k), k) = -root * (m.whitening * y(:, k));
    lost(:, k) = sum((m.quantity_gain(:, is_missing(:, k)) * root) .^ 2, 2);
end
weights = m.static_gain * y;
quantities = m.quantity_mean + m.quantity_gain * y;
variances = m.quantity_variance + lost;
if strcmp(history, 'past')
    if ~isfield(m, 'A')
        error('lcsvd:history', 'This model has no history. Leave out ''past''.');
    elseif instants <= m.warm_up * m.rows_per_step && ~isfield(m, 'moment_before')
        warning('lcsvd:short', ['The history needs more than %d rows in one call, so each ' ...
            'instant is estimated alone.'], m.warm_up * m.rows_per_step);
    end
    x = zeros(size(m.A, 1), m.rows_per_step);  % a fast log is several slow ones, interleaved
    for k = 1:instants
        phase = mod(k, m.rows_per_step) + 1;
        if k > m.warm_up * m.rows_per_step
            weights(:, k) = m.C * x(:, phase) + m.D * y(:, k) + m.weight_offset;
            if has_quantities
                better = m.quantity_past_variance < m.quantity_variance;
                past = m.quantity_C * x(:, phase) + m.quantity_D * y(:, k) + m.quantity_offset;
                quantities(better, k) = past(better);
                variances(better, k) = m.quantity_past_variance(better) + lost(better, k);
            end
        end
        x(:, phase) = m.A * x(:, phase) + m.B * y(:, k);
    end
end
if strcmp(history, 'past') && isfield(m, 'moment_before')
    % Average the training moments whose latest readings ran like these.
    cost = zeros(size(m.moment_before));
    [evidence, absence] = deal(0);
    for k = 1:instants
        seen = ~is_missing(:, k);
        cost = m.moment_fading * cost(m.moment_before) ...
            + (m.moment_readings - y(:, k).') .^ 2 * (m.moment_precision .* seen);
        evidence = m.moment_fading * evidence + sum(seen);
        absence = m.moment_fading * absence + (1 - m.moment_fading) * ~seen;
        misfit = max(min(cost) / max(evidence, 1), 1);
        if misfit > 10, continue; end  % another flow, for which the linear estimate is safer
        shares = exp((min(cost) - cost) / (2 * misfit));
        shares = shares / sum(shares);
        weights(:, k) = m.moment_weights * shares;
        if has_quantities
            quantities(:, k) = m.moment_quantities * shares;
            variances(:, k) = max(m.moment_variance + m.moment_dead_variance * absence, ...
                (m.moment_quantities - quantities(:, k)) .^ 2 * shares);
        end
    end
end
quantities = quantities.';
deviations = sqrt(variances).';

field = repmat(m.mean_field(:), 1, instants);
for name = m.basis_parts
    basis = reshape(m.(name{1}), size(field, 1), []);
    field = field + basis * weights(1:size(basis, 2), :);
    weights = weights(size(basis, 2) + 1:end, :);
end
last = numel(m.space_shape) + 1;
order = [1:m.time_dimension - 1, last, m.time_dimension:last - 1];
field = permute(reshape(field, [m.space_shape, instants]), order);
end
