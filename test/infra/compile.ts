// Microsoft's Bicep compiler and linter, from conda-forge.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { condaPrograms } from '../../scripts/conda.mjs';

export function compile(file: string): { template: any; warnings: string[] } {
  const prefix = dirname(condaPrograms('bicep=0.29'));
  // What activating the environment would set. Its .NET is newer than the one that Bicep was built for.
  const dotnet = { CONDA_PREFIX: prefix, DOTNET_ROOT: join(prefix, 'lib/dotnet'), DOTNET_ROLL_FORWARD: 'Major' };
  const { status, stdout, stderr } = spawnSync(join(prefix, 'bin/bicep'), ['build', '--no-restore', '--stdout', file], {
    env: { ...process.env, ...dotnet, DOTNET_CLI_TELEMETRY_OPTOUT: '1' },
    encoding: 'utf8',
  });
  assert.equal(status, 0, stderr);
  return { template: JSON.parse(stdout), warnings: stderr.split('\n').filter((line) => line.trim() !== '') };
}
