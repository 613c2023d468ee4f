// Mends `npm install --global git+URL`. To prepare a clone, npm runs itself in it and passes --global on by
// mistake. That inner run sets the half-made package folder aside and puts a link to the clone in its place, and
// the clone is then deleted: the install reports success and leaves nothing.
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';

/**
 * @param {string} root
 * @returns {string | undefined} Where the package is going, if `root` is npm's clone for a global install.
 */
function destinationOf(root) {
  const {
    npm_config_global: isGlobal,
    npm_config_global_prefix: prefix,
    npm_package_name: name,
  } = process.env;
  if (isGlobal !== 'true' || !prefix || !name || !basename(root).startsWith('git-clone')) return undefined;
  return join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', name);
}

/**
 * @param {string} root
 * @returns {boolean} Whether this was the inner run, which need build nothing: the outer one prepares again.
 */
export function undoStrayLink(root) {
  const destination = destinationOf(root);
  if (!destination || !fs.lstatSync(destination, { throwIfNoEntry: false })?.isSymbolicLink()) return false;
  if (fs.realpathSync(destination) !== fs.realpathSync(root)) return false;
  const parent = dirname(destination);
  const setAside = fs
    .readdirSync(parent)
    .find((entry) => /^\.(.*)-\w{8}$/.exec(entry)?.[1] === basename(destination));
  fs.unlinkSync(destination);
  if (setAside) fs.renameSync(join(parent, setAside), destination);
  else fs.mkdirSync(destination);
  return true;
}

/**
 * Dependencies that npm was unpacking while the link stood lack files, so they are filled in from the clone's.
 *
 * @param {string} root
 * @param {Record<string, { dev?: boolean }>} lockedPackages
 */
export function completeDependencies(root, lockedPackages) {
  const destination = destinationOf(root);
  if (!destination || process.env._PACOTE_NO_PREPARE_) return;
  for (const [path, { dev }] of Object.entries(lockedPackages)) {
    if (path && !dev && fs.existsSync(join(root, path)))
      fs.cpSync(join(root, path), join(destination, path), { recursive: true });
  }
}
