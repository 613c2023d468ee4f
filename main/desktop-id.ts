/** A Linux desktop finds a window's icon and name in the entry that has the window's id. */
import { desktopName } from '../package.json';

export const DESKTOP_ID = desktopName.replace(/\.desktop$/, '');
