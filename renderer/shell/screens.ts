import {
  Bookmark,
  History,
  KeyRound,
  Play,
  Server,
  Settings,
  SquareTerminal,
  Waypoints,
  type LucideIcon,
} from 'lucide-react';
import type { Route } from '../../preload/contract.js';

/** In the sidebar's order. */
export const screens: { screen: Route['screen']; key: string; label: string; icon: LucideIcon }[] = [
  { screen: 'run', key: '1', label: 'Run', icon: Play },
  { screen: 'terminals', key: '8', label: 'Terminals', icon: SquareTerminal },
  { screen: 'machines', key: '2', label: 'Machines', icon: Server },
  { screen: 'history', key: '3', label: 'History', icon: History },
  { screen: 'saved', key: '4', label: 'Saved', icon: Bookmark },
  { screen: 'keys', key: '5', label: 'Keys', icon: KeyRound },
  { screen: 'bridges', key: '6', label: 'Bridges', icon: Waypoints },
  { screen: 'settings', key: '7', label: 'Settings', icon: Settings },
];
