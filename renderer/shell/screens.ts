import {
  Bookmark,
  History,
  KeyRound,
  Server,
  Settings,
  SquareTerminal,
  Waypoints,
  type LucideIcon,
} from 'lucide-react';
import type { Route } from '../../preload/contract.js';

/** In the sidebar's order, which also gives each its number key. */
export const screens: { screen: Route['screen']; label: string; icon: LucideIcon }[] = [
  { screen: 'run', label: 'Run', icon: SquareTerminal },
  { screen: 'machines', label: 'Machines', icon: Server },
  { screen: 'history', label: 'History', icon: History },
  { screen: 'saved', label: 'Saved', icon: Bookmark },
  { screen: 'keys', label: 'Keys', icon: KeyRound },
  { screen: 'bridges', label: 'Bridges', icon: Waypoints },
  { screen: 'settings', label: 'Settings', icon: Settings },
];
