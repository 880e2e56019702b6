import assert from 'node:assert/strict';
import path from 'node:path';
import test from 'node:test';
import { pathToFileURL } from 'node:url';
import { root } from '../../scripts/run.mjs';
import { scratchFolder } from '../support/databases.mjs';
import { emptyProject, npmInstall, runIn } from '../support/package.mjs';
import { assertMainJobRuns } from './main-job.mjs';

/** A new repository with the checkout's files as they are now, committed or not. */
async function snapshot(t) {
  const repository = path.join(scratchFolder(t), 'gatewright.git');
  const git = (...args) => runIn(root, 'git', [`--git-dir=${repository}`, `--work-tree=${root}`, ...args]);
  await runIn(root, 'git', ['init', '--bare', repository]);
  await git('add', '--all');
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'];
  await git(...settings.flatMap((setting) => ['-c', setting]), 'commit', '--message=snapshot');
  assert.doesNotMatch(await git('ls-files'), /\.node$|^dist\//m, 'the repository holds no build');
  return `git+${pathToFileURL(repository)}`;
}

test('installing a git URL builds from source', async (t) => {
  const folder = emptyProject(t);
  const metadata = JSON.parse(await runIn(root, 'cargo', ['metadata', '--no-deps', '--format-version=1']));
  // With the checkout's compiled dependencies, only this crate is left to build.
  await npmInstall(folder, ['--allow-git=root', await snapshot(t)], {
    GATEWRIGHT_BUILD: 'debug',
    CARGO_TARGET_DIR: metadata.target_directory,
    CARGO_INCREMENTAL: '0',
  });
  await assertMainJobRuns(folder);
});

test('npm ci in the checkout does not build', async () => {
  // A build would stop at this value.
  const env = { GATEWRIGHT_BUILD: 'none' };
  await runIn(root, 'npm', ['run', 'prepare'], env);
  const asDependency = runIn(root, process.execPath, ['scripts/prepare.mjs'], {
    ...env,
    npm_config_local_prefix: path.dirname(root),
  });
  await assert.rejects(asDependency, /GATEWRIGHT_BUILD must be "release" or "debug"/);
});
