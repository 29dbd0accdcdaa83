function field = field_from_readings(readings, history)
%FIELD_FROM_READINGS  Estimate the field from sensor readings, by the matrices in sensor_model.mat.
%   FIELD = FIELD_FROM_READINGS(READINGS) estimates each instant alone. READINGS has a row for
%   each instant, and the columns of readings.csv. FIELD has the data's shape, with NaN where the
%   data is masked.
%
%   FIELD = FIELD_FROM_READINGS(READINGS, 'past') also uses the earlier rows, which must be evenly
%   spaced, at the rate given below.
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
[column, row] = find(~isfinite(y), 1);
if ~isempty(row)
    error('lcsvd:missing', ['Row %d has no value for %s. Fill it in, or use modelflows-lcsvd ' ...
        'reconstruct, which bridges gaps.'], row, m.reading_names{column});
end
[column, row] = find(y < m.reading_low | y > m.reading_high, 1);
if ~isempty(row)
    warning('lcsvd:range', ['In row %d, %s is far outside its training range, so the field may ' ...
        'be wrong. Check the units and the order of the columns.'], row, m.reading_names{column});
end

y = y - m.reading_mean;
instants = size(y, 2);
weights = m.static_gain * y;
if strcmp(history, 'past')
    if ~isfield(m, 'A')
        error('lcsvd:history', 'This model has no history. Leave out ''past''.');
    elseif instants <= m.warm_up * m.rows_per_step
        warning('lcsvd:short', ['The history needs more than %d rows in one call, so each ' ...
            'instant is estimated alone.'], m.warm_up * m.rows_per_step);
    end
    x = zeros(size(m.A, 1), m.rows_per_step);  % a fast log is several slow ones, interleaved
    for k = 1:instants
        phase = mod(k, m.rows_per_step) + 1;
        if k > m.warm_up * m.rows_per_step
            weights(:, k) = m.C * x(:, phase) + m.D * y(:, k) + m.weight_offset;
        end
        x(:, phase) = m.A * x(:, phase) + m.B * y(:, k);
    end
end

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
